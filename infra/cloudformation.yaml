AWSTemplateFormatVersion: "2010-09-09"
Description: Granary on AWS. It brings no VPC and no Prefect server, but uses yours.

Parameters:
  Image: {Type: String, Description: "The image built from infra/Dockerfile for x86-64, in ECR."}
  ImageRepositoryArn: {Type: String, Description: The ECR repository that holds it.}
  Vpc: {Type: AWS::EC2::VPC::Id}
  PrivateSubnets: {Type: List<AWS::EC2::Subnet::Id>, Description: "In two zones, with routes to AWS's APIs and Prefect."}
  PublicSubnets: {Type: List<AWS::EC2::Subnet::Id>, Description: "In two zones, for the load balancer."}
  ClientCidr: {Type: String, Description: Who may reach the API., AllowedPattern: '(\d{1,3}\.){3}\d{1,3}/\d{1,2}'}
  ApiDomain: {Type: String, Description: The API's host name. Point it at the LoadBalancer output.}
  CertificateArn: {Type: String, Description: An ACM certificate for that name.}
  PrefectApiUrl: {Type: String, AllowedPattern: "https?://[^@]+"}
  PrefectSecretArn: {Type: String, Default: "", Description: "The secret with Prefect's key or login, if it needs one."}
  PrefectSecretVariable: {Type: String, Default: PREFECT_API_KEY, AllowedValues: [PREFECT_API_KEY, PREFECT_API_AUTH_STRING]}
  DaskScheduler: {Type: String, Default: "", Description: "The address of a Dask scheduler for backfills, if any."}
  WatcherCount: {Type: Number, Default: 1, MinValue: 1}
  WorkerCount: {Type: Number, Default: 1, MinValue: 0}
  ApiCount: {Type: Number, Default: 2, MinValue: 0}
  DatabaseClass: {Type: String, Default: db.m7g.large}
  BacklogSeconds: {Type: Number, Default: 3600, Description: The wait of a product or an event that raises an alarm.}
  SourceBucket: {Type: String, Default: "", Description: "A bucket of yours that holds products to backfill, if any."}
  SourcePrefix: {Type: String, Default: "", AllowedPattern: "([^/*?][^*?]*/)?", Description: "The part of it to read, such as aster/."}
  SourceKeyArn: {Type: String, Default: "", Description: "The KMS key that encrypts that bucket, if it is a key of your own."}

Conditions:
  HasPrefectSecret: !Not [!Equals [!Ref PrefectSecretArn, ""]]
  HasSource: !Not [!Equals [!Ref SourceBucket, ""]]
  HasSourceKey: !Not [!Equals [!Ref SourceKeyArn, ""]]

Resources:
  # Buckets and events
  Landing:
    Type: AWS::S3::Bucket
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BucketEncryption:
        ServerSideEncryptionConfiguration: [{ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}}]
      PublicAccessBlockConfiguration:
        {BlockPublicAcls: true, BlockPublicPolicy: true, IgnorePublicAcls: true, RestrictPublicBuckets: true}
      NotificationConfiguration: {EventBridgeConfiguration: {EventBridgeEnabled: true}}
      LifecycleConfiguration: {Rules: [{Status: Enabled, AbortIncompleteMultipartUpload: {DaysAfterInitiation: 7}}]}
  Archive:
    Type: AWS::S3::Bucket
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BucketEncryption:
        ServerSideEncryptionConfiguration: [{ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}}]
      PublicAccessBlockConfiguration:
        {BlockPublicAcls: true, BlockPublicPolicy: true, IgnorePublicAcls: true, RestrictPublicBuckets: true}
  DeadLetters:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {SqsManagedSseEnabled: true, MessageRetentionPeriod: 1209600}
  Events:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 345600
      VisibilityTimeout: 300  # A message is deleted once the ledger has it, before any conversion.
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLetters.Arn, maxReceiveCount: 10}
  Uploads:
    Type: AWS::Events::Rule
    Properties:
      EventPattern: {source: [aws.s3], detail-type: [Object Created], detail: {bucket: {name: [!Ref Landing]}}}
      Targets: [{Id: events, Arn: !GetAtt Events.Arn}]
  EventsPolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref Events]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt Events.Arn
            Condition: {ArnEquals: {aws:SourceArn: !GetAtt Uploads.Arn}}

  # The catalog and the ledger. Granary installs PostGIS and pgstac on first use.
  DatabaseSecret:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      GenerateSecretString:
        {SecretStringTemplate: '{"username": "granary"}', GenerateStringKey: password, ExcludePunctuation: true}
  DatabaseSubnets:
    Type: AWS::RDS::DBSubnetGroup
    Properties: {DBSubnetGroupDescription: Granary's database, SubnetIds: !Ref PrivateSubnets}
  Database:
    Type: AWS::RDS::DBInstance
    DeletionPolicy: Snapshot
    UpdateReplacePolicy: Snapshot
    Properties:
      Engine: postgres
      EngineVersion: "15"
      DBInstanceClass: !Ref DatabaseClass
      DBName: granary
      MasterUsername: granary
      MasterUserPassword: !Sub "{{resolve:secretsmanager:${DatabaseSecret}:SecretString:password}}"
      StorageType: gp3
      AllocatedStorage: "100"
      MaxAllocatedStorage: 1000
      StorageEncrypted: true
      BackupRetentionPeriod: 7
      PubliclyAccessible: false
      DBSubnetGroupName: !Ref DatabaseSubnets
      VPCSecurityGroups: [!Ref DatabaseGroup]

  # Who may talk to whom
  BalancerGroup:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: The load balancer
      VpcId: !Ref Vpc
      SecurityGroupIngress: [{IpProtocol: tcp, FromPort: 443, ToPort: 443, CidrIp: !Ref ClientCidr}]
  ApiGroup:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: The API
      VpcId: !Ref Vpc
      SecurityGroupIngress: [{IpProtocol: tcp, FromPort: 8000, ToPort: 8000, SourceSecurityGroupId: !Ref BalancerGroup}]
  ClientGroup:
    Type: AWS::EC2::SecurityGroup
    Properties: {GroupDescription: Clients of the database, VpcId: !Ref Vpc}
  DatabaseGroup:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupDescription: The database
      VpcId: !Ref Vpc
      SecurityGroupIngress: [{IpProtocol: tcp, FromPort: 5432, ToPort: 5432, SourceSecurityGroupId: !Ref ClientGroup}]

  # Roles. None can change a source, and only the worker, which prunes, can delete an asset.
  ExecutionRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: ecs-tasks.amazonaws.com}
            Action: sts:AssumeRole
            Condition: {StringEquals: {aws:SourceAccount: !Ref AWS::AccountId}}
      Policies:
        - PolicyName: execution
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: ecr:GetAuthorizationToken, Resource: "*"}
              - {Effect: Allow, Action: [ecr:BatchGetImage, ecr:GetDownloadUrlForLayer], Resource: !Ref ImageRepositoryArn}
              - {Effect: Allow, Action: [logs:CreateLogStream, logs:PutLogEvents], Resource: [!GetAtt Logs.Arn, !GetAtt StatusLogs.Arn]}
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: [!Ref DatabaseSecret, !Ref ApiToken, !If [HasPrefectSecret, !Ref PrefectSecretArn, !Ref AWS::NoValue]]
  WatcherRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: ecs-tasks.amazonaws.com}
            Action: sts:AssumeRole
            Condition: {StringEquals: {aws:SourceAccount: !Ref AWS::AccountId}}
      Policies:
        - PolicyName: watcher
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: s3:ListBucket, Resource: [!GetAtt Landing.Arn, !GetAtt Archive.Arn]}
              - {Effect: Allow, Action: s3:GetObject, Resource: [!Sub "${Landing.Arn}/*", !Sub "${Archive.Arn}/*"]}
              # Publishing deletes the record that it replaces, and the parts that waited for their product.
              - {Effect: Allow, Action: [s3:PutObject, s3:DeleteObject], Resource: !Sub "${Archive.Arn}/*"}
              - {Effect: Allow, Action: [sqs:ReceiveMessage, sqs:DeleteMessage], Resource: !GetAtt Events.Arn}
  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: ecs-tasks.amazonaws.com}
            Action: sts:AssumeRole
            Condition: {StringEquals: {aws:SourceAccount: !Ref AWS::AccountId}}
      Policies:
        - PolicyName: worker
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: s3:ListBucket, Resource: [!GetAtt Landing.Arn, !GetAtt Archive.Arn]}
              - {Effect: Allow, Action: s3:GetObject, Resource: [!Sub "${Landing.Arn}/*", !Sub "${Archive.Arn}/*"]}
              - {Effect: Allow, Action: [s3:PutObject, s3:DeleteObject], Resource: !Sub "${Archive.Arn}/*"}
  SourcePolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: HasSource
    Properties:
      Roles: [!Ref WorkerRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: s3:ListBucket
            Resource: !Sub "arn:${AWS::Partition}:s3:::${SourceBucket}"
            Condition: {StringLike: {s3:prefix: !Sub "${SourcePrefix}*"}}
          - {Effect: Allow, Action: s3:GetObject, Resource: !Sub "arn:${AWS::Partition}:s3:::${SourceBucket}/${SourcePrefix}*"}
          - !If [HasSourceKey, {Effect: Allow, Action: kms:Decrypt, Resource: !Ref SourceKeyArn}, !Ref AWS::NoValue]
  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: ecs-tasks.amazonaws.com}
            Action: sts:AssumeRole
            Condition: {StringEquals: {aws:SourceAccount: !Ref AWS::AccountId}}
      Policies:
        - PolicyName: api
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: s3:ListBucket, Resource: !GetAtt Archive.Arn}
              - {Effect: Allow, Action: s3:GetObject, Resource: !Sub "${Archive.Arn}/*"}

  Cluster: {Type: AWS::ECS::Cluster}
  Logs: {Type: AWS::Logs::LogGroup, DeletionPolicy: Retain, UpdateReplacePolicy: Retain, Properties: {RetentionInDays: 90}}
  StatusLogs: {Type: AWS::Logs::LogGroup, DeletionPolicy: Delete, UpdateReplacePolicy: Delete, Properties: {RetentionInDays: 7}}

  # Watchers take the queue's events and convert what arrives. Any number may share the queue.
  WatcherTask:
    Type: AWS::ECS::TaskDefinition
    Properties:
      RequiresCompatibilities: [FARGATE]
      NetworkMode: awsvpc
      Cpu: "2048"
      Memory: "8192"
      EphemeralStorage: {SizeInGiB: 100}
      ExecutionRoleArn: !GetAtt ExecutionRole.Arn
      TaskRoleArn: !GetAtt WatcherRole.Arn
      ContainerDefinitions:
        - Name: watch
          Image: !Ref Image
          Command: [granary, watch, !Sub "s3://${Landing}", --queue, !Ref Events, --workers, "2"]
          Environment:
            - {Name: GRANARY_STORE, Value: !Sub "s3://${Archive}"}
            - {Name: GRANARY_CATALOG, Value: !Sub "postgresql://granary@${Database.Endpoint.Address}/granary?sslmode=require"}
            - {Name: PREFECT_API_URL, Value: !Ref PrefectApiUrl}
          Secrets:
            - {Name: PGPASSWORD, ValueFrom: !Sub "${DatabaseSecret}:password::"}
            - !If [HasPrefectSecret, {Name: !Ref PrefectSecretVariable, ValueFrom: !Ref PrefectSecretArn}, !Ref AWS::NoValue]
          LinuxParameters: {InitProcessEnabled: true}
          StopTimeout: 60
          LogConfiguration:
            LogDriver: awslogs
            Options: {awslogs-group: !Ref Logs, awslogs-region: !Ref AWS::Region, awslogs-stream-prefix: watcher}
  WatcherService:
    Type: AWS::ECS::Service
    Properties:
      Cluster: !Ref Cluster
      TaskDefinition: !Ref WatcherTask
      LaunchType: FARGATE
      DesiredCount: !Ref WatcherCount
      DeploymentConfiguration: {DeploymentCircuitBreaker: {Enable: true, Rollback: true}}
      NetworkConfiguration:
        AwsvpcConfiguration: {Subnets: !Ref PrivateSubnets, SecurityGroups: [!Ref ClientGroup]}

  # Workers run Prefect's deployments: verify and prune on their schedules, and backfills on demand.
  WorkerTask:
    Type: AWS::ECS::TaskDefinition
    Properties:
      RequiresCompatibilities: [FARGATE]
      NetworkMode: awsvpc
      Cpu: "2048"
      Memory: "8192"
      EphemeralStorage: {SizeInGiB: 100}
      ExecutionRoleArn: !GetAtt ExecutionRole.Arn
      TaskRoleArn: !GetAtt WorkerRole.Arn
      ContainerDefinitions:
        - Name: deploy
          Image: !Ref Image
          Essential: false
          Command: [granary, deploy, !Sub "s3://${Landing}", --watch, never, --workers, "2"]
          Environment:
            - {Name: GRANARY_STORE, Value: !Sub "s3://${Archive}"}
            - {Name: GRANARY_CATALOG, Value: !Sub "postgresql://granary@${Database.Endpoint.Address}/granary?sslmode=require"}
            - {Name: PREFECT_API_URL, Value: !Ref PrefectApiUrl}
            - {Name: GRANARY_DASK, Value: !Ref DaskScheduler}
          Secrets:
            - !If [HasPrefectSecret, {Name: !Ref PrefectSecretVariable, ValueFrom: !Ref PrefectSecretArn}, !Ref AWS::NoValue]
          LogConfiguration:
            LogDriver: awslogs
            Options: {awslogs-group: !Ref Logs, awslogs-region: !Ref AWS::Region, awslogs-stream-prefix: worker}
        - Name: worker
          Image: !Ref Image
          DependsOn: [{ContainerName: deploy, Condition: SUCCESS}]
          Command: [prefect, worker, start, --pool, granary, --type, process, --limit, "3"]
          Environment:
            - {Name: GRANARY_STORE, Value: !Sub "s3://${Archive}"}
            - {Name: GRANARY_CATALOG, Value: !Sub "postgresql://granary@${Database.Endpoint.Address}/granary?sslmode=require"}
            - {Name: PREFECT_API_URL, Value: !Ref PrefectApiUrl}
          Secrets:
            - {Name: PGPASSWORD, ValueFrom: !Sub "${DatabaseSecret}:password::"}
            - !If [HasPrefectSecret, {Name: !Ref PrefectSecretVariable, ValueFrom: !Ref PrefectSecretArn}, !Ref AWS::NoValue]
          LinuxParameters: {InitProcessEnabled: true}
          StopTimeout: 60
          LogConfiguration:
            LogDriver: awslogs
            Options: {awslogs-group: !Ref Logs, awslogs-region: !Ref AWS::Region, awslogs-stream-prefix: worker}
  WorkerService:
    Type: AWS::ECS::Service
    Properties:
      Cluster: !Ref Cluster
      TaskDefinition: !Ref WorkerTask
      LaunchType: FARGATE
      DesiredCount: !Ref WorkerCount
      DeploymentConfiguration: {DeploymentCircuitBreaker: {Enable: true, Rollback: true}}
      NetworkConfiguration:
        AwsvpcConfiguration: {Subnets: !Ref PrivateSubnets, SecurityGroups: [!Ref ClientGroup]}

  # The API, behind a load balancer and a bearer token
  ApiToken:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties: {GenerateSecretString: {PasswordLength: 40, ExcludePunctuation: true}}
  ApiTask:
    Type: AWS::ECS::TaskDefinition
    Properties:
      RequiresCompatibilities: [FARGATE]
      NetworkMode: awsvpc
      Cpu: "1024"
      Memory: "4096"
      ExecutionRoleArn: !GetAtt ExecutionRole.Arn
      TaskRoleArn: !GetAtt ApiRole.Arn
      ContainerDefinitions:
        - Name: api
          Image: !Ref Image
          Command: [granary, serve, --host, 0.0.0.0, --port, "8000"]
          PortMappings: [{ContainerPort: 8000}]
          Environment:
            - {Name: GRANARY_STORE, Value: !Sub "s3://${Archive}"}
            - {Name: GRANARY_CATALOG, Value: !Sub "postgresql://granary@${Database.Endpoint.Address}/granary?sslmode=require"}
            - {Name: GRANARY_PUBLIC_URL, Value: !Sub "https://${ApiDomain}"}
          Secrets:
            - {Name: PGPASSWORD, ValueFrom: !Sub "${DatabaseSecret}:password::"}
            - {Name: GRANARY_TOKEN, ValueFrom: !Ref ApiToken}
          LogConfiguration:
            LogDriver: awslogs
            Options: {awslogs-group: !Ref Logs, awslogs-region: !Ref AWS::Region, awslogs-stream-prefix: api}
  ApiService:
    Type: AWS::ECS::Service
    DependsOn: Listener
    Properties:
      Cluster: !Ref Cluster
      TaskDefinition: !Ref ApiTask
      LaunchType: FARGATE
      DesiredCount: !Ref ApiCount
      DeploymentConfiguration: {DeploymentCircuitBreaker: {Enable: true, Rollback: true}}
      NetworkConfiguration:
        AwsvpcConfiguration: {Subnets: !Ref PrivateSubnets, SecurityGroups: [!Ref ClientGroup, !Ref ApiGroup]}
      HealthCheckGracePeriodSeconds: 120
      LoadBalancers: [{ContainerName: api, ContainerPort: 8000, TargetGroupArn: !Ref ApiTargets}]
  Balancer:
    Type: AWS::ElasticLoadBalancingV2::LoadBalancer
    Properties:
      Type: application
      Subnets: !Ref PublicSubnets
      SecurityGroups: [!Ref BalancerGroup]
      LoadBalancerAttributes: [{Key: idle_timeout.timeout_seconds, Value: "60"}]  # Less than the API's own, or clients get 502.
  ApiTargets:
    Type: AWS::ElasticLoadBalancingV2::TargetGroup
    Properties: {VpcId: !Ref Vpc, TargetType: ip, Protocol: HTTP, Port: 8000, HealthCheckPath: /_mgmt/ping}
  Listener:
    Type: AWS::ElasticLoadBalancingV2::Listener
    Properties:
      LoadBalancerArn: !Ref Balancer
      Protocol: HTTPS
      Port: 443
      SslPolicy: ELBSecurityPolicy-TLS13-1-2-2021-06
      Certificates: [{CertificateArn: !Ref CertificateArn}]
      DefaultActions: [{Type: forward, TargetGroupArn: !Ref ApiTargets}]

  # Alarms. An empty queue does not show that products are published, so a task reports from the ledger.
  # It is apart from the watchers, whose restarts would silence it.
  Alarms: {Type: AWS::SNS::Topic}
  StatusTask:
    Type: AWS::ECS::TaskDefinition
    Properties:
      RequiresCompatibilities: [FARGATE]
      NetworkMode: awsvpc
      Cpu: "256"
      Memory: "1024"
      ExecutionRoleArn: !GetAtt ExecutionRole.Arn
      TaskRoleArn: !GetAtt ApiRole.Arn
      ContainerDefinitions:
        - Name: status
          Image: !Ref Image
          Command:  # A source is stale after three of its listings, which come every 900 s.
            - sh
            - -c
            - !Sub "while sleep 60; do granary status --json --limit 0 --max-age 2700 --max-backlog-age ${BacklogSeconds}; done"
          Environment:
            - {Name: GRANARY_STORE, Value: !Sub "s3://${Archive}"}
            - {Name: GRANARY_CATALOG, Value: !Sub "postgresql://granary@${Database.Endpoint.Address}/granary?sslmode=require"}
          Secrets:
            - {Name: PGPASSWORD, ValueFrom: !Sub "${DatabaseSecret}:password::"}
          LinuxParameters: {InitProcessEnabled: true}
          LogConfiguration:
            LogDriver: awslogs
            Options: {awslogs-group: !Ref StatusLogs, awslogs-region: !Ref AWS::Region, awslogs-stream-prefix: status}
  StatusService:
    Type: AWS::ECS::Service
    Properties:
      Cluster: !Ref Cluster
      TaskDefinition: !Ref StatusTask
      LaunchType: FARGATE
      DesiredCount: 1
      NetworkConfiguration:
        AwsvpcConfiguration: {Subnets: !Ref PrivateSubnets, SecurityGroups: [!Ref ClientGroup]}
  StallMetric:  # It has no DefaultValue, which would turn each line of an error into a report that all is well.
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref StatusLogs
      FilterPattern: "{ $.stalled >= 0 }"
      MetricTransformations:
        - {MetricNamespace: !Sub "Granary/${AWS::StackName}", MetricName: Stalls, MetricValue: $.stalled}
  StallAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A product has waited too long, the landing bucket is not watched, or the status is unknown.
      Namespace: !Sub Granary/${AWS::StackName}
      MetricName: Stalls
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 3
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: breaching
      AlarmActions: [!Ref Alarms]
  QueueAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An event has waited too long for a watcher.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt Events.QueueName}]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 3
      ComparisonOperator: GreaterThanThreshold
      Threshold: !Ref BacklogSeconds
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Alarms]
  DeadLetterAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The watchers could not take a message.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt DeadLetters.QueueName}]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!Ref Alarms]

Outputs:
  LandingBucket: {Value: !Ref Landing}
  ArchiveBucket: {Value: !Ref Archive}
  LoadBalancer: {Value: !GetAtt Balancer.DNSName}
  ApiTokenSecret: {Value: !Ref ApiToken}
  AlarmTopic: {Value: !Ref Alarms, Description: Subscribe to this.}
  DatabaseSecret: {Value: !Ref DatabaseSecret}
  SourcePolicy: {Condition: HasSource, Value: !Ref SourcePolicy, Description: Give it to Dask workers of your own.}
  DatabaseClientGroup: {Value: !Ref ClientGroup, Description: Give it to Dask workers of your own.}
